// A struct lives in the storage of another, is copied with it word by word, and is set through a table of offsets.
#include "stubs.h"
#include <stddef.h>
#include <stdint.h>
struct handle { uintptr_t opaque[4]; };
struct inside { int state; int *p, *q; };
int x, y;
KEEP void init(struct handle *h) { ((struct inside *)h)->p = &x; }
KEEP void set(void *base, size_t offset) { *(int **)((char *)base + offset) = &y; }
KEEP void copy(struct handle *to, struct handle *from) { for (int i = 0; i < 4; i++) to->opaque[i] = from->opaque[i]; }
KEEP int *p(struct handle *h) { return ((struct inside *)h)->p; }
KEEP int *q(struct handle *h) { return ((struct inside *)h)->q; }
int main(void) {
  struct handle a = {0}, b;
  init(&a);
  set(&a, offsetof(struct inside, q));
  copy(&b, &a);
  MAYALIAS(p(&b), &x);
  MAYALIAS(q(&b), &y);
}
