// The executable gets its own copy of a library's variable, and a -Bsymbolic library does not see that copy.
#include "stubs.h"
extern int *hook;
void set(int *);
int a, b;
int main(void) { hook = &a; set(&b); MAYALIAS(hook, &a); }
