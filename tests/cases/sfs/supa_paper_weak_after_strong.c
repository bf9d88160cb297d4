// The SUPA paper's second example: a weak update keeps c, and does not bring back b.
#include "stubs.h"
int b, c, d;
int *a, *e;
KEEP void run(int choice) {
  a = &b;
  a = &c;
  int **p = choice ? &a : &e;
  *p = &d;
  int *z = a;
  if (choice) MAYALIAS(z, &d);
  else MAYALIAS(z, &c);
  NOALIAS(z, &b);
}
int main(int argc, char **argv) {
  run(argc);
  run(argc - 1);
}
