// Flags of a header are written through the struct that holds it, and read through the header.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct object { unsigned parsed : 1, type : 3, flags : 28; char id[20]; };
struct commit { struct object object; struct commit *parent; };
void *table[4];
KEEP void mark(struct commit *c) {
  c->object.flags = 5; // store
}
KEEP unsigned flags(struct object *o) {
  return o->flags; // load
}
int main(int argc, char **argv) {
  table[argc] = calloc(1, sizeof(struct commit));
  mark(table[argc]);
  return flags(table[argc]) != 5;
}
