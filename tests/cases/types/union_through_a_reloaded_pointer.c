// Unoptimised code loads the union's address once for the store, and again for the load.
#include "stubs.h"
#include <stdlib.h>
int x;
union either {
  struct { short tag; int *p; } written;
  struct { float weight; int *p; } read;
};
struct owner { long id; union either *either; } *owner;
int main(void) {
  owner = malloc(sizeof *owner);
  owner->either = malloc(sizeof *owner->either);
  owner->either->written.p = &x;
  MUSTALIAS(owner->either->read.p, &x);
}
