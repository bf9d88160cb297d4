// Getters, setters, a swap and a caller of callbacks each serve two callers.
#include "stubs.h"
struct box { int *held; };
int a, b, *seen_by_one, *seen_by_two;
KEEP void set(struct box *box, int *p) { box->held = p; }
KEEP int *get(const struct box *box) { return box->held; }
KEEP int **place(struct box *box) { return &box->held; }
KEEP void get_into(const struct box *box, int **out) { *out = get(box); }
KEEP void swap(int **p, int **q) { int *old = *p; *p = *q, *q = old; }
KEEP void one(int *p) { seen_by_one = p; }
KEEP void two(int *p) { seen_by_two = p; }
KEEP void visit(struct box *box, void (*visitor)(int *)) { visitor(get(box)); }
struct word { unsigned long bits; };
KEEP void pack(struct word *word, int *p) { word->bits = (unsigned long)p; }
KEEP int *unpack(const struct word *word) { return (int *)word->bits; }
int main(void) {
  struct word u, v;
  pack(&u, &a), pack(&v, &b);
  NOALIAS(unpack(&u), &b);
  struct box x, y;
  set(&x, &a), set(&y, &b);
  MUSTALIAS(get(&x), &a);
  NOALIAS(get(&x), get(&y));
  NOALIAS(place(&x), place(&y));
  int *p, *q, *r = 0, *s = 0;
  get_into(&x, &p), get_into(&y, &q);
  swap(&p, &r), swap(&q, &s);
  MUSTALIAS(r, &a);
  NOALIAS(r, s);
  visit(&x, one), visit(&y, two);
  MAYALIAS(seen_by_one, &a);
  NOALIAS(seen_by_one, &b);
  set(&x, &b);
  NOALIAS(get(&x), &a);
}
