// The SUPA paper's fifth example: one store is strong in each of its two contexts.
#include "stubs.h"
int c, old;
KEEP void foo(int **x) { *x = &c; }
int main(void) {
  int *a = &old, *b = &old;
  foo(&a);
  foo(&b);
  int *z = b;
  MUSTALIAS(z, &c);
  NOALIAS(z, &old);
}
