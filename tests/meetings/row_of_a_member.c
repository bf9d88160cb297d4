// A variable holds the address of one row of a member, of which optimised code shows no other trace.
#include <stdlib.h>
#define KEEP __attribute__((noinline))
struct state { long count; char *cache[8][2]; };
KEEP void fill(struct state *s, int row, int column, char *text) {
  s->cache[row][column] = text; // store
}
KEEP char *find(struct state *s, int row, int column) {
  char **entries = s->cache[row];
  return entries[column]; // load
}
int main(int argc, char **argv) {
  struct state *s = calloc(1, sizeof *s);
  fill(s, argc, argc, *argv);
  return find(s, argc, argc) != *argv;
}
