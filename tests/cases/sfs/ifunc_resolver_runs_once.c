// A call of an ifunc does not run its resolver again, and constructors see what the resolver wrote.
#include "stubs.h"
static int plain, tuned, later;
static int *volatile table = &plain;
static void fast(void) {}
static void *pick(void) { table = &tuned; return fast; }
void work(void) __attribute__((ifunc("pick")));
__attribute__((constructor)) static void first(void) { MUSTALIAS(table, &tuned); }
int main(void) {
  table = &later;
  NOALIAS(table, &tuned);
  work();
  MUSTALIAS(table, &later);
}
