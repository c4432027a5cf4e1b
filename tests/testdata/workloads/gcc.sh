# Compiles a library and a program that uses it, and runs that.
set -eu
echo 'int triple(int n) { return 3 * n; }' >triple.c
cat >main.c <<'END'
#include <stdio.h>
int triple(int);
int main(int argc, char **argv) { printf("%s %d\n", argv[1], triple(argc)); return 5; }
END
gcc -shared -fPIC -o libtriple.so triple.c
gcc -O2 -o main main.c -L. -ltriple -Wl,-rpath,'$ORIGIN'
./main compiled || echo "status $?"
sha256sum main libtriple.so
echo 'int broken(' | gcc -fsyntax-only -x c - 2>&1 || echo "status $?"
ls
