// A checksum reads every byte of a struct.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct record { struct record *next; int key; };
KEEP void fill(struct record *r) {
  r->key = 3; // store
}
KEEP unsigned sum(const void *data, size_t length) {
  unsigned total = 0;
  for (const unsigned char *p = data; length--; p++)
    total += *p; // load
  return total;
}
int main(int argc, char **argv) {
  struct record *r = calloc(1, sizeof *r);
  fill(r);
  return sum("", argc) + sum(r, argc * sizeof *r) != 3;
}
