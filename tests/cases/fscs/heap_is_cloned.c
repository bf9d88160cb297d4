// A block that comes back through a parameter is one object for each call.
#include "stubs.h"
#include <stdlib.h>
int a, b;
KEEP void make(int ***out, int *value) {
  *out = malloc(sizeof **out);
  **out = value;
}
int main(void) {
  int **x, **y;
  make(&x, &a);
  make(&y, &b);
  NOALIAS(x, y);
  MUSTALIAS(*x, &a);
  NOALIAS(*x, *y);
}
