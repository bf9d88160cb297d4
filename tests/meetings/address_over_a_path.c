// The bytes of one kind of socket address are read as a member of another.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct any { short family; char data[14]; };
struct local { short family; char path[108]; };
struct inet { short family, port; unsigned address; };
struct peer { struct any *address; };
KEEP void name(struct local *l, int at) {
  l->path[at] = 1; // store
}
KEEP unsigned address(struct peer *p) {
  struct inet *i = (struct inet *)p->address;
  return i->address; // load
}
int main(int argc, char **argv) {
  struct local *l = calloc(1, sizeof *l);
  struct peer p = {(struct any *)l};
  name(l, argc + 1);
  return address(&p) == 0;
}
