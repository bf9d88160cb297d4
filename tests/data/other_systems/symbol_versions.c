// `.symver` names a definition by its version, and binds a declaration to one.
// flags: -target x86_64-linux-gnu
#include "stubs.h"
static int a, b;
int *old_get(void) { return &a; }
int *new_get(void) { return &b; }
__asm__(".symver old_get, get@V1\n.symver new_get, get@@V2\n.symver first_get, get@V1\n.symver old_copy, memcpy@GLIBC_2.2.5");
int *get(void), *first_get(void);
void *old_copy(void *, const void *, unsigned long);
int main(void) {
  MAYALIAS(get(), &b);
  NOALIAS(get(), &a);
  MAYALIAS(first_get(), &a);
  int *from = &a, *to;
  old_copy(&to, &from, sizeof to);
  MAYALIAS(to, &a);
}
