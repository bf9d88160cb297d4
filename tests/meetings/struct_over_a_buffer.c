// A buffer is filled byte by byte, and read as a struct.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct packet { struct packet *next; _Alignas(4) char bytes[32]; };
struct header { short kind, flags; int length; };
KEEP void receive(struct packet *p, int at) {
  p->bytes[at] = 1; // store
}
KEEP int length(struct header *h) {
  return h->length; // load
}
int main(int argc, char **argv) {
  struct packet *p = calloc(1, sizeof *p);
  receive(p, argc + 3);
  return length((struct header *)p->bytes) == 0;
}
