// An object keeps its pointers when it grows out of its chunk, and two obstacks stay apart.
#include "stubs.h"
#include <obstack.h>
#include <stdlib.h>
#define obstack_chunk_alloc malloc
#define obstack_chunk_free free

int a, b;
_Alignas(16) char space[4096];

static void *take(void *from, long size) { return from; }
static void give_back(void *from, void *chunk) { MAYALIAS(chunk, space); }

int main(void) {
  struct obstack growing, own;
  obstack_init(&growing);
  obstack_ptr_grow(&growing, &a);
  obstack_blank(&growing, 100000);
  int **moved = obstack_finish(&growing);
  MAYALIAS(*moved, &a);

  obstack_specify_allocation_with_arg(&own, sizeof space, 0, take, give_back, space);
  int **slot = obstack_alloc(&own, sizeof *slot);
  *slot = &b;
  MAYALIAS(slot, space + 16);
  NOALIAS(*moved, &b);
  obstack_free(&own, 0);
}
