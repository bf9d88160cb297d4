// The SUPA paper's third example: the second turn round a cycle of values finds a.
#include "stubs.h"
void *a, *b, *other;
int main(int argc, char **argv) {
  b = &other;
  b = &a;
  void **z = &b;
  for (int turn = 0; turn <= argc; turn++) {
    if (turn == 0) MAYALIAS(z, &b);
    else MAYALIAS(z, &a);
    NOALIAS(z, &other);
    z = *z;
  }
}
