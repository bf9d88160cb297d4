// An expectation in a helper is about all its calls.
#include "stubs.h"
int a, b;
KEEP void set(int **cell, int *p, int *other) {
  if (p == &a) MAYALIAS(p, &a);
  else MAYALIAS(p, &b);
  NOALIAS(p, other);
  *cell = p;
}
int main(void) {
  int *x, *y;
  set(&x, &a, &b), set(&y, &b, &a);
  NOALIAS(x, y);
}
