// A page is copied into a new block, and its items are reached by name and at a distance in bytes.
#include "stubs.h"
#include <stdlib.h>
#include <string.h>
struct item { short a; double b; int *p; };
_Alignas(16) char first[64], *page = first;
int x, y;
KEEP void *duplicate(const void *from, size_t size) { return memcpy(malloc(size), from, size); }
KEEP int *of_item(int at) { return ((struct item *)(page + 8 * at))->p; }
int main(int argc, char **argv) {
  ((struct item *)(page + 8 * argc))->p = &x;
  page = duplicate(page, sizeof first);
  MAYALIAS(of_item(argc), &x);
  *(int **)(page + 24) = &y;
  MAYALIAS(of_item(argc), &y);
}
