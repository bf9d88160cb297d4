// A value has a header of four bytes or of one, and its data follow.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
union header { struct { unsigned length; char data[]; } wide; struct { unsigned char length; char data[]; } narrow; };
struct text { char length[4]; char data[]; };
KEEP void set_length(struct text *t) {
  ((union header *)t)->wide.length = 0x01010101; // store
}
KEEP int first_byte(struct text *t) {
  return ((union header *)t)->narrow.length; // load
}
int main(int argc, char **argv) {
  struct text *t = malloc(argc * 32);
  set_length(t);
  return first_byte(t) != 1;
}
