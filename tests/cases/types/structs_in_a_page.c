// One buffer holds structs at computed offsets, and one is read where another was written.
#include "stubs.h"
#include <stdlib.h>
struct shorter { int size; int *p; };
struct longer { long stamp; int size; int *p; };
int x;
KEEP void put(char *page, int at) { ((struct shorter *)(page + at))->p = &x; }
KEEP int *get(char *page, int at) { return ((struct longer *)(page + at))->p; }
int main(int argc, char **argv) {
  char *page = calloc(1, 256);
  put(page, 16 * argc);
  MAYALIAS(get(page, 8 * argc), &x);
}
