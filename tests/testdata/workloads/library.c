/* A library whose every page tells which VERSION it is. */
const char table[1 << 20] = {[0 ...(1 << 20) - 1] = VERSION};

int version_at(long offset)
{
	return ((const volatile char *)table)[offset];
}
