// A union on the heap is written as one struct and read as another.
#include "stubs.h"
#include <stdlib.h>
union both { struct { int kind; int *p; } a; struct { double weight; int *q; } b; };
struct node { long serial; union both u; };
int x, y;
KEEP void put(struct node *n) { n->u.a.p = &y; }
KEEP int *get(struct node *n) { return n->u.b.q; }
int main(void) {
  union pun { struct { short kind; int *p; } a; struct { float weight; int *q; } b; } *u = malloc(sizeof *u);
  u->a.p = &x;
  MAYALIAS(u->b.q, &x);
  struct node *n = malloc(sizeof *n);
  put(n);
  MAYALIAS(get(n), &y);
}
