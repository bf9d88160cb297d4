// A function that runs twice has one block in each of its contexts.
#include "stubs.h"
#include <stdlib.h>
int a, b;
KEEP void *checked(size_t size) {
  void *block = malloc(size);
  if (!block) abort();
  return block;
}
KEEP void run(void) {
  int **cell = checked(sizeof *cell);
  *cell = &a;
  MUSTALIAS(*cell, &a);
  *cell = &b;
  NOALIAS(*cell, &a);
}
int main(void) {
  run();
  run();
}
