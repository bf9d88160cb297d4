// An address is rounded, packed or serialised in memory, by functions that cast nothing.
#include "stubs.h"
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef uintptr_t word;
_Alignas(64) char a[64], b[64], c[64], d[64], e[64], f[64], g[64], other[64];
KEEP void round_in_place(word *n, word step) { *n = (*n + step - 1) / step * step; }
struct packed { word tag : 3, address : 45, count : 16; };
KEEP void pack(struct packed *to, word n) { to->tag = 5, to->address = n >> 3, to->count = 1; }
KEEP word unpack(const struct packed *from) { return (word)from->address << 3; }
KEEP void put(unsigned char *to, word n) { for (int i = 0; i < 8; i++) to[i] = n >> 8 * i & 0xff; }
KEEP word get(const unsigned char *from) { word n = 0; for (int i = 8; i--;) n = n << 8 | from[i]; return n; }
union pun { void *pointer; word bits; };
KEEP void shrink(union pun *u) { u->bits /= 8; }
KEEP void grow(union pun *u) { u->bits *= 8; }
word initialised = (word)e;
KEEP void negate(void) { initialised = -initialised; }
KEEP word round_down(word n, word step) { return n / step * step; }
_Atomic word shared;
KEEP void publish(word n) { shared = n >> 2; }
KEEP word take(void) { return __c11_atomic_exchange(&shared, 0, __ATOMIC_SEQ_CST) << 2; }
int main(int argc, char **argv) {
  word n = (word)(a + 1);
  round_in_place(&n, 16 * argc);
  MUSTALIAS((void *)n, a + 16);
  struct packed *packed = calloc(1, sizeof *packed);
  pack(packed, (word)b);
  MUSTALIAS((void *)unpack(packed), b);
  NOALIAS((void *)unpack(packed), other);
  unsigned char sent[8], received[8];
  put(sent, (word)c);
  memcpy(received, sent, 8);
  MUSTALIAS((void *)get(received), c);
  union pun u = {d};
  shrink(&u), grow(&u);
  MUSTALIAS(u.pointer, d);
  negate(), negate();
  MUSTALIAS((void *)initialised, e);
  void *p = f + 5, *q;
  word bits, rounded;
  memcpy(&bits, &p, sizeof p);
  rounded = round_down(bits, 16 * argc);
  memcpy(&q, &rounded, sizeof q);
  MUSTALIAS(q, f);
  publish((word)g);
  MUSTALIAS((void *)take(), g);
}
