// An allocator that is reached through a member, and wrappers of one that answers through a parameter.
#include "stubs.h"
#include <stdlib.h>
struct state { void *(*allocate)(void *data, void *old, size_t size); void *data; };
KEEP void *plain(void *data, void *old, size_t size) { return size ? realloc(old, size) : (free(old), NULL); }
KEEP void *new_block(struct state *s, size_t size) { return s->allocate(s->data, 0, size); }
KEEP int obtain(struct state *s, void **out, size_t size) { return !(*out = new_block(s, size)); }
KEEP void *aligned(size_t size) { void *p; return posix_memalign(&p, 64, size) ? 0 : p; }
int main(void) {
  struct state s = {plain, 0};
  NOALIAS(new_block(&s, 8), new_block(&s, 8));
  void *a, *b;
  if (obtain(&s, &a, 8) || obtain(&s, &b, 8)) return 2;
  NOALIAS(a, b);
  NOALIAS(aligned(8), aligned(8));
}
