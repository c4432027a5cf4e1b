# For u-root's shell, with only u-root's commands on PATH.
mkdir -p tree/a/b
seq 1 300 > tree/a/numbers
cat tree/a/numbers | grep 7 | sort -r | tail -n 3
cp -r tree copy
mv copy/a/numbers copy/a/b/moved
ln -s a/b/moved copy/link
readlink copy/link
wc -l < copy/link
for name in $(find copy | sort); do echo "found $name"; done
cat missing 2> /dev/null || echo "cat failed with $?"
rm -r tree
ls
