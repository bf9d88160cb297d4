// A pointer made from a plain number is not empty, and an address's low bits are such a number.
#include "stubs.h"
#include <stdint.h>
#include <stdlib.h>
typedef uintptr_t word;
_Alignas(16) int a, b;
struct { word count; int *owner; } record;
KEEP void *cast(word n) { return (void *)n; }
KEEP void *either(word n) { return (void *)n; }
KEEP word twice(word n) { return 2 * n; }
KEEP word tag(word n) { return n & 7; }
KEEP void count(word n) { record.count = 3 * n, record.owner = &a; }
KEEP word device(void) { return 0x40000000; }
int main(int argc, char **argv) {
  MUSTALIAS(cast(twice(argc)), (void *)2);
  MUSTALIAS(either(argc > 9 ? (word)&a : 7), (void *)7);
  MUSTALIAS((void *)strtoul("5", 0, 10), (void *)5);
  count(argc);
  MUSTALIAS((void *)record.count, (void *)3);
  NOALIAS((void *)((word)&b | tag((word)&a)), &a);
  MUSTALIAS((void *)device(), (void *)0x40000000);
}
