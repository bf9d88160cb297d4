// A table holds a function under another type, and a call of the function's own type loads from the same offset of
// another struct. Optimised code knows both places by that offset alone.
#include "stubs.h"
typedef long word_action(void *, void *, long);
struct registry { void *data; word_action *as_words; };
struct hooks { int count; void (*run)(int *); };
int x, *seen, *other;
KEEP void note(int *p) { seen = p; }
KEEP void ignore(int *p) { other = p; }
struct registry table = {0, (word_action *)note}, *volatile registry = &table;
struct hooks own = {1, ignore}, *volatile hooks = &own;
int main(void) {
  hooks->run(0);
  registry->as_words(&x, 0, 0);
  MAYALIAS(seen, &x);
}
