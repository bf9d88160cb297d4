// One function writes a union on the heap, and another reads a different member. Only debug information shows it.
#include "stubs.h"
#include <stdlib.h>
struct light { short kind; int *p; };
struct heavy { double weight; int *q; };
union either { struct light light; struct heavy heavy; };
void *box[4];
int x;
KEEP void put(struct light *l) { l->p = &x; }
KEEP int *get(struct heavy *h) { return h->q; }
KEEP void fill(int at) { put(box[at]); }
union either *latest;
int main(int argc, char **argv) {
  box[argc] = latest = malloc(sizeof *latest);
  fill(argc);
  MAYALIAS(get(box[argc]), &x);
}
