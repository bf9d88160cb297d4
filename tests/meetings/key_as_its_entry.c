// A table compares a key, which is a plain variable, as if it were an entry that begins with it.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct entry { long key; struct entry *next; };
struct table { int (*equal)(const void *, const void *); struct entry *first; };
KEEP int equal(const void *a, const void *b) {
  return ((const struct entry *)a)->key == ((const struct entry *)b)->key; // load
}
KEEP int has(struct table *t, const void *key) { return t->equal(t->first, key); }
int main(int argc, char **argv) {
  struct entry e = {1, 0};
  struct table t = {equal, &e};
  long key = argc; // store
  return !has(&t, &key);
}
