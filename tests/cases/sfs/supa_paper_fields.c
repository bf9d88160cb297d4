// The SUPA paper's fourth example: fields stay apart through a call.
#include "stubs.h"
struct pair { int *f, *g; };
int b, c;
KEEP int *second(struct pair *v) { return v->g; }
int main(void) {
  struct pair a = {&b, &b};
  a.g = &c;
  int *r = second(&a);
  MUSTALIAS(r, &c);
  NOALIAS(r, &b);
}
