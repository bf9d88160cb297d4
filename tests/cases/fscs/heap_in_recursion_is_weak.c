// Blocks from a recursive function are many cells.
#include "stubs.h"
#include <stdlib.h>
int a, b;
int **inner;
KEEP void down(int depth) {
  int **cell = malloc(sizeof *cell);
  *cell = &a;
  if (depth == 0) {
    inner = cell;
    return;
  }
  down(depth - 1);
  *cell = &b;
  MAYALIAS(*inner, &a);
}
int main(int argc, char **argv) { down(argc); }
