// Two structs have the same members, so each is a header of the other.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct a { int kind; long size; };
struct b { int kind; struct { long size; } inner; };
void *slots[4];
KEEP void put(struct a *p) {
  p->kind = 4; // store
}
KEEP int get(struct b *p) {
  return p->kind; // load
}
int main(int argc, char **argv) {
  slots[argc] = malloc(argc * 16);
  put(slots[argc]);
  return get(slots[argc]) != 4;
}
