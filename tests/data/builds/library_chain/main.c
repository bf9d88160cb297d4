// A library's constructors run after those of the libraries that it needs, whatever their priority.
#include "stubs.h"
extern int *hook, in_base, in_upper;
int main(void) { MAYALIAS(hook, &in_upper); NOALIAS(hook, &in_base); }
