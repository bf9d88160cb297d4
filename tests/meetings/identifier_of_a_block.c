// A block of a cache has one of two layouts, and its first member says which.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct data { unsigned short id; unsigned free, start; };
struct index { unsigned short id, count; long entries[1]; };
struct header { struct header *next; void *block; } *cache[4];
KEEP struct header *fresh(size_t size) {
  struct header *h = calloc(1, sizeof *h);
  h->block = calloc(1, size);
  return h;
}
KEEP void as_data(struct header *h) {
  struct data *d = h->block;
  d->id = 'd'; // store
}
KEEP int is_index(struct header *h) {
  struct index *i = h->block;
  return i->id != 'd'; // load
}
int main(int argc, char **argv) {
  cache[argc] = fresh(argc * 4096);
  as_data(cache[argc]);
  return is_index(cache[argc]);
}
