// Both calls in a wrapper run, although only one of them returns.
#include "stubs.h"
#include <stdlib.h>
int a, b, **first;
KEEP void *attempt(size_t size) {
  void *block = malloc(size);
  if (!first) { first = (int **)block; throw 1; }
  return block;
}
KEEP void *insist(size_t size) {
  try { return attempt(size); } catch (int) { return attempt(size); }
}
int main() {
  int **second = (int **)insist(sizeof *second);
  *first = &a;
  *second = &b;
  MAYALIAS(*first, &a);
}
