// The SUPA paper's motivating example: three strong updates leave z with i alone.
#include "stubs.h"
int u, i;
int *b, *d;
int **a, **c;
int main(void) {
  int ***p = &a, ***q = &c;
  *p = &b;
  *q = &d;
  int **t1 = *p, **t2 = *q;
  *p = t2;
  *q = t1;
  int **t3 = *p;
  *t3 = &u;
  *t3 = &i;
  int *z = *t3;
  MUSTALIAS(z, &i);
  NOALIAS(z, &u);
  NOALIAS(t3, &b);
}
