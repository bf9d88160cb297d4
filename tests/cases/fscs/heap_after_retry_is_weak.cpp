// A call that throws and is tried again allocates twice, though it returns once.
#include "stubs.h"
int a, b, **first;
KEEP void attempt() {
  int **cell = new int *(&a);
  if (!first) { first = cell; throw 1; }
  *cell = &b;
  MAYALIAS(*first, &a);
}
int main() {
  for (;;) try { attempt(); break; } catch (int) {}
}
