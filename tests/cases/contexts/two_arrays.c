// Growing arrays that hand out a slot, and constructors that many functions call.
#include "stubs.h"
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
struct array { void *elements; size_t count, room, size; };
KEEP struct array *array_new(size_t size) {
  struct array *a = malloc(sizeof *a);
  a->elements = malloc(size), a->count = 0, a->room = 1, a->size = size;
  return a;
}
KEEP void *push(struct array *a) {
  if (a->count == a->room) {
    void *larger = malloc((a->room *= 2) * a->size);
    a->elements = memcpy(larger, a->elements, a->count * a->size);
  }
  return (char *)a->elements + a->size * a->count++;
}
int p, q, r, s;
KEEP struct array *first(void) { struct array *a = array_new(8); *(int **)push(a) = &p; return a; }
KEEP struct array *second(void) { struct array *a = array_new(8); *(int **)push(a) = &q; return a; }
KEEP struct array *third(void) { struct array *a = array_new(8); *(int **)push(a) = &r; return a; }
KEEP struct array *fourth(void) { struct array *a = array_new(8); *(int **)push(a) = &s; return a; }
int main(void) {
  struct array *all[] = {third(), fourth()}, *x = first(), *y = second();
  *(int **)push(x) = &p;
  MAYALIAS(*(int **)x->elements, &p);
  NOALIAS(*(int **)x->elements, *(int **)y->elements);
  NOALIAS(*(int **)x->elements, *(int **)all[0]->elements);
}
