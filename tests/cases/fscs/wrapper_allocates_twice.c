// One call of a wrapper may make several blocks under one name.
#include "stubs.h"
#include <stdlib.h>
int a, b;
int **spare;
KEEP void *pair(size_t size, int choice) {
  int **one = malloc(size), **two = malloc(size);
  *one = *two = &a;
  spare = choice ? one : two;
  return choice ? two : one;
}
int main(int argc, char **argv) {
  int **cell = pair(sizeof *cell, argc);
  *cell = &b;
  MAYALIAS(*spare, &a);
}
