// Allocators with a free list for each size or with slabs, and one whose caller relies on getting a block again.
#include "stubs.h"
#include <stdlib.h>
struct link { struct link *next; } *bins[8], *spare;
KEEP void *allocate(size_t n) {
  struct link *block = bins[n / 16];
  if (!block) return malloc(n / 16 * 16 + 16);
  bins[n / 16] = block->next;
  return block;
}
KEEP void release(void *block, size_t n) { ((struct link *)block)->next = bins[n / 16], bins[n / 16] = block; }
KEEP void *take(size_t n) { struct link *l = spare; if (!l) return malloc(n); spare = l->next; return l; }
KEEP void give(void *block) { struct link *l = block; l->next = spare; spare = l; }
union cell { union cell *next; char bytes[32]; } *cells;
KEEP void *new_cell(void) {
  if (!cells) {
    union cell *slab = malloc(8 * sizeof *slab);
    for (int i = 0; i < 8; i++) slab[i].next = cells, cells = &slab[i];
  }
  union cell *cell = cells;
  cells = cell->next;
  return cell;
}
int x, y;
int main(void) {
  NOALIAS(new_cell(), new_cell());
  release(allocate(8), 8);
  int **p = allocate(8), **q = allocate(8);
  *p = &x, *q = &y;
  MAYALIAS(*p, &x);
  NOALIAS(*p, &y);
  void *first = take(8);
  give(first);
  MAYALIAS(first, take(8));
}
