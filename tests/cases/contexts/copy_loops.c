// Loops that copy in step keep members apart. Those that move bytes to another place do not count as a memcpy.
#include "stubs.h"
#include <stddef.h>
int left, right;
struct pair { int *a, *b; };
KEEP void by_index(void *to, const void *from, size_t n) {
  for (size_t i = 0; i < n; i++) ((char *)to)[i] = ((const char *)from)[i];
}
KEEP void *either_way(void *to, const void *from, int n) {
  unsigned char *t = to;
  const unsigned char *f = from;
  if (t < f) for (; n > 0; n--) *t++ = *f++;
  else for (t += n, f += n; n > 0; n--) *--t = *--f;
  return to;
}
KEEP void by_words(void *to, const void *from, size_t n) {
  long *t = to;
  const long *f = from;
  for (; n >= sizeof *t; n -= sizeof *t) *t++ = *f++;
  for (char *u = (char *)t, *g = (char *)f; n; n--) *u++ = *g++;
}
KEEP void rotate(char *to, const char *from, size_t n) {
  for (size_t i = 0; i < n; i++) to[i] = from[(i + 8) % n];
}
KEEP void squeeze(int **to, int **from, size_t n) {
  for (; n; n--, from++) if (*from) *to++ = *from;
}
int main(void) {
  struct pair x = {&left, &right}, sparse = {0, &right}, p, q, r, s, t;
  by_index(&p, &x, sizeof x);
  MAYALIAS(p.b, &right);
  NOALIAS(p.a, &right);
  either_way(&q, &x, sizeof x);
  MAYALIAS(q.b, &right);
  NOALIAS(q.a, &right);
  by_words(&r, &x, sizeof x);
  MAYALIAS(r.b, &right);
  NOALIAS(r.a, &right);
  rotate((char *)&s, (char *)&x, sizeof x);
  MAYALIAS(s.a, &right);
  squeeze(&t.a, &sparse.a, 2);
  MAYALIAS(t.a, &right);
}
