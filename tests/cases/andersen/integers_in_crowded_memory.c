// Many functions write one member. Addresses are still rounded there and packed beside it, and its numbers stay numbers.
#include "stubs.h"
#include <stdint.h>
typedef uintptr_t word;
_Alignas(64) char a[64], b[64], c[64];
struct value { int kind; word bits, tag : 3, packed : 45; } cell;
#define ONE(n) KEEP void add##n(struct value *v) { v->bits = v->bits + n; }
#define TEN(n) ONE(n##0) ONE(n##1) ONE(n##2) ONE(n##3) ONE(n##4) ONE(n##5) ONE(n##6) ONE(n##7) ONE(n##8) ONE(n##9)
TEN(1) TEN(2) TEN(3) TEN(4)
#undef ONE
#define ONE(n) add##n(v);
KEEP void add_all(struct value *v) { TEN(1) TEN(2) TEN(3) TEN(4) }
KEEP void set(struct value *v, word n) { v->bits = n; }
KEEP word get(struct value *v) { return v->bits; }
KEEP void align(struct value *v, word step) { v->bits = v->bits / step * step; }
KEEP int as_int(struct value *v) { return v->bits; }
KEEP word down(word n) { return n >> 3; }
KEEP word up(word n) { return n << 3; }
KEEP void pack(struct value *v, word n) { v->packed = n >> 3; }
KEEP word unpack(struct value *v) { return (word)v->packed << 3; }
struct value *volatile current = &cell;
int main(int argc, char **argv) {
  add_all(current);
  set(current, (word)a + 3);
  align(current, 16 * argc);
  MUSTALIAS((void *)get(current), a);
  set(current, (word)b);
  MUSTALIAS((void *)up(down(get(current))), b);
  pack(current, (word)c);
  MUSTALIAS((void *)unpack(current), c);
  static int counter;
  counter = as_int(current) / 4;
  NOALIAS((void *)(word)counter, b);
}
