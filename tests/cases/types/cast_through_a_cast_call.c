// A function reaches a call of another type as the argument of a call that is itself cast.
#include "stubs.h"
#include <stdlib.h>
struct undo { struct undo *next; int (*run)(void *, int); } *stack;
int x, *seen;
KEEP void note(int *p) { seen = p; }
KEEP void push(void *run) { stack = calloc(1, sizeof *stack); stack->run = run; }
KEEP void guarded(void (*action)(void *, long), void *argument) { action(argument, 0); }
void (*volatile plain)(int *) = note;
int main(void) {
  plain(0);
  guarded((void (*)(void *, long))push, note);
  stack->run(&x, 0);
  MAYALIAS(seen, &x);
}
