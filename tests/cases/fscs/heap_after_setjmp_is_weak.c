// What follows setjmp can run again, though it is in no loop.
#include "stubs.h"
#include <setjmp.h>
#include <stdlib.h>
int a, b;
int **first;
jmp_buf again;
int main(void) {
  setjmp(again);
  int **cell = malloc(sizeof *cell);
  *cell = &a;
  if (!first) {
    first = cell;
    longjmp(again, 1);
  }
  *cell = &b;
  MAYALIAS(*first, &a);
}
