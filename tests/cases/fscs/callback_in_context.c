// An indirect call goes where its own context says.
#include "stubs.h"
int a, b;
KEEP int *get_a(void) { return &a; }
KEEP int *get_b(void) { return &b; }
KEEP int *apply(int *(*get)(void)) { return get(); }
int main(void) {
  int *x = apply(get_a), *y = apply(get_b);
  MUSTALIAS(x, &a);
  NOALIAS(x, y);
}
