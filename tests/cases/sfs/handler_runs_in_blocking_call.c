// The self-pipe idiom: `read` returns only after the handler has run.
#include "stubs.h"
#include <signal.h>
#include <unistd.h>
int before, during, *state, ends[2];
void handler(int number) {
  state = &during;
  write(ends[1], "x", 1);
}
int main(void) {
  char byte;
  pipe(ends);
  signal(SIGALRM, handler);
  state = &before;
  ualarm(1000, 0);
  read(ends[0], &byte, 1);
  MAYALIAS(state, &during);
}
