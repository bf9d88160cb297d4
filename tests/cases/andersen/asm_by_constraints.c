// Assembly that keeps to its operands moves addresses between them, and lets nothing escape.
#include "stubs.h"
#include <stdint.h>
static int a, b, c, d, e;
static struct { int *first, *second; } pair = {&a, &e};
int *hidden_private(void);
#ifdef __x86_64__
KEEP uintptr_t swap(uintptr_t n) { __asm__("bswap %0" : "+r"(n)); return n; }
KEEP int *exchange(int **cell, int *p) {
  __asm__ volatile("lock; xchgq %0, %1" : "+r"(p), "+m"(*cell) : : "memory");
  return p;
}
KEEP void put(int **cell, int *p) { __asm__("movq %1, %0" : "=m"(*cell) : "r"(p)); }
KEEP void fence(void) { __asm__ volatile("lock; addl $0,0(%%rsp)" : : : "memory"); }
#else
KEEP uintptr_t swap(uintptr_t n) { return __builtin_bswap64(n); }
KEEP int *exchange(int **cell, int *p) { return __atomic_exchange_n(cell, p, __ATOMIC_SEQ_CST); }
KEEP void put(int **cell, int *p) { *cell = p; }
KEEP void fence(void) { __sync_synchronize(); }
#endif
int main(void) {
  int *old = exchange(&pair.first, &b), *stored, *hidden = &d;
  fence();
  MUSTALIAS(old, &a);
  MUSTALIAS(pair.first, &b);
  NOALIAS(pair.second, &b);
  put(&stored, &c);
  MUSTALIAS(stored, &c);
  MUSTALIAS((void *)swap(swap((uintptr_t)&c)), &c);
  __asm__("" : "+rm"(hidden));
  MUSTALIAS(hidden, &d);
  NOALIAS(hidden_private(), &b);
  NOALIAS(hidden_private(), &c);
}
