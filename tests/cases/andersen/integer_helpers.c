// An address survives helpers that see only integers, and stays apart from the others.
#include "stubs.h"
#include <stdint.h>
#include <stdlib.h>
typedef uintptr_t word;
_Alignas(64) char a[64], b[64], c[64], d[64], e[64], f[64], g[64], h[64], i[64], j[64], k[64], other[64];
KEEP word down(word n) { return n >> 4; }
KEEP word up(word n) { return n << 4; }
KEEP word negate(word n) { return -n; }
KEEP word from(word whole, word n) { return whole - n; }
KEEP word swap(word n) { return __builtin_bswap64(n); }
KEEP word rotate(word n, int by) { return n << by | n >> (64 - by); }
KEEP word mangle(word n, word key) { return rotate(n ^ key, 17); }
KEEP word demangle(word n, word key) { return rotate(n, 47) ^ key; }
KEEP word scramble(word n) { return n * 0x9e3779b97f4a7c15; }
KEEP word unscramble(word n) { return n * 0xf1de83e19937733d; }
KEEP word thousands(word n) { return n / 1000; }
KEEP word rest(word n) { return n % 1000; }
KEEP word total(word thousands, word rest) { return thousands * 1000 + rest; }
KEEP word trim(word n, word step) { return n - n % step; }
KEEP unsigned __int128 widen(word n) { return (unsigned __int128)n << 64; }
KEEP word narrow(unsigned __int128 n) { return n >> 64; }
KEEP word triple(word n) { word product; return __builtin_mul_overflow(n, 3, &product) ? 0 : product; }
KEEP word third(word n) { return ldiv(n, 3).quot; }
KEEP word fifth(word n) { return n / 5; }
KEEP word quintuple(word n) { return n * 5; }
word (*volatile steps[2])(word) = {quintuple, fifth};
int main(int argc, char **argv) {
  void *shifted = (void *)up(down((word)a)), *negated = (void *)negate(negate((word)b));
  MUSTALIAS(shifted, a);
  MUSTALIAS(negated, b);
  NOALIAS(shifted, negated);
  NOALIAS(shifted, other);
  MUSTALIAS((void *)from(argc, from(argc, (word)c)), c);
  MUSTALIAS((void *)swap(swap((word)d)), d);
  void *hidden = (void *)mangle((word)e, argc);
  MUSTALIAS((void *)demangle((word)hidden, argc), e);
  MUSTALIAS((void *)unscramble(scramble((word)f)), f);
  MUSTALIAS((void *)total(thousands((word)g), rest((word)g)), g);
  MUSTALIAS((void *)trim((word)h + 3, 16 * argc), h);
  MUSTALIAS((void *)narrow(widen((word)i)), i);
  MUSTALIAS((void *)third(triple((word)j)), j);
  MUSTALIAS((void *)steps[1](steps[0]((word)k)), k);
}
