// An archive that is linked into both the program and its library has its variables twice.
#include "stubs.h"
void set(int *), api(int *);
int a, b, *get(void);
int main(void) { set(&a); api(&b); MAYALIAS(get(), &a); NOALIAS(get(), &b); }
