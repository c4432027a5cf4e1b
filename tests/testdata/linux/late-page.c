/* Prints words from a part of its own file that it first needs after a line, or the end, of its input. */
#include <stdio.h>
#include <unistd.h>

static const struct {
	char before[1 << 20], words[32], after[1 << 20];
} far = {.words = "the first build"};

int main(void)
{
	const char *volatile words = far.words;
	char newline;

	dprintf(1, "ready\n");
	read(0, &newline, 1);
	dprintf(1, "%s\n", words);
}
