// libc allocates with the program's `malloc`.
#include "stubs.h"
#include <string.h>
static _Alignas(16) char heap[1 << 20];
static size_t used;
int before, during, *volatile stage;
KEEP void *malloc(size_t size) {
  char *block = heap + used;
  stage = &during;
  used += (size + 15) & ~(size_t)15;
  return block;
}
KEEP void free(void *block) {}
int main(int argc, char **argv) {
  stage = &before;
  char *volatile copy = strdup(argv[0]);
  MAYALIAS(stage, &during);
  NOALIAS(copy, &before);
}
