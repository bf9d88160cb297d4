// Once optimised, these casts leave no trace, and a variable of another type is bound to the same pointer.
#include "stubs.h"
#include <stdlib.h>
struct used { short kind; int *p; };
struct spare { double since; int *q; };
void *box[8];
int x, y;
KEEP int *q(int at) { struct spare *s = box[at]; return s->q; }
static inline void retire(void *block) { ((struct spare *)block)->q = &x; }
KEEP void in_an_inlined_call(int at) { struct used *u = box[at]; retire(u); }
KEEP void in_another_branch(int at, int is_used) {
  void *block = box[at];
  if (is_used) { struct used *u = block; u->kind = 1; } else ((struct spare *)block)->q = &y;
}
int main(int argc, char **argv) {
  box[argc] = malloc(16);
  in_an_inlined_call(argc);
  MAYALIAS(q(argc), &x);
  in_another_branch(argc, argc - 1);
  MAYALIAS(q(argc), &y);
}
