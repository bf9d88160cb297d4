#include <stdlib.h>
#define KEEP __attribute__((noinline))
int x, y, *volatile kept, *volatile source = &x;
volatile int input;

KEEP int *same(int *p) { return input = 1, p; }
KEEP int *either(int *p) { return input ? p : &y; }
KEEP void nothing(void) { input = 1; }

KEEP void *checked(size_t size) {
    void *block = malloc(size);
    if (!block)
        abort();
    return block;
}
KEEP void *outer(size_t size) { return checked(size + 8); }

int main(void) {
    kept = same(source);
    kept = either(source);
    kept = outer(input); // allocate
    nothing();
}
