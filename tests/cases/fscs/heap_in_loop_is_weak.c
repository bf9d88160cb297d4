// Blocks from a loop, or from a call in one, are many cells.
#include "stubs.h"
#include <stdlib.h>
int a, b;
int **first;
KEEP int **make(void) {
  int **cell = malloc(sizeof *cell);
  *cell = &a;
  if (!first) first = cell;
  return cell;
}
int main(int argc, char **argv) {
  int **last = 0;
  for (int turn = 0; turn <= argc; turn++) last = make();
  *last = &b;
  MAYALIAS(*first, &a);
}
