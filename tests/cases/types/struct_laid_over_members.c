// Two members in the middle of a struct are handed on as a struct of their own.
#include "stubs.h"
#include <stdlib.h>
struct links { int *next, *previous; };
struct queue { short count; int *first, *last; };
int x;
KEEP void set(struct links *l) { l->previous = &x; }
KEEP int *last(struct queue *q) { return q->last; }
KEEP void start(struct queue *q) { struct links *l = (struct links *)&q->first; l->next = 0; set(l); }
int main(void) {
  struct queue *q = calloc(1, sizeof *q);
  start(q);
  MAYALIAS(last(q), &x);
}
