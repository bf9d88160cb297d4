// The entries of .ctors run from the last to the first.
#include "stubs.h"
int a, b, *g;
static void runs_second(void) { MAYALIAS(g, &a); g = &b; }
static void runs_first(void) { g = &a; }
__attribute__((used, section(".ctors"), aligned(sizeof(void *)))) static void (*list[])(void) = {runs_second, runs_first};
int main(void) { MAYALIAS(g, &b); }
