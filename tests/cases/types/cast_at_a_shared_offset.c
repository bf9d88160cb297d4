// Two structs differ at the start, and have one member at the same offset. A pointer to one is used as the other.
#include "stubs.h"
#include <stdlib.h>
struct simple { int flags, line; char *words; int *redirects; };
struct command { int type, flags, line; int *redirects; struct simple *simple; };
int x;
KEEP void redirect(struct command *c) { ((struct command *)c->simple)->redirects = &x; }
KEEP int *redirects(struct simple *s) { return s->redirects; }
int main(void) {
  struct simple *s = calloc(1, sizeof *s);
  struct command *c = calloc(1, sizeof *c);
  s->line = 1;
  c->simple = s;
  redirect(c);
  MAYALIAS(redirects(s), &x);
}
