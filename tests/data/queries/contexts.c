#include <stdlib.h>
int x, y;
void first(void) {}
void second(void) {}
__attribute__((noinline)) void put(void **cell, void *value) { *cell = value; }
int main(void) {
    void *p, *q, *f, *g;
    put(&p, &x);
    put(&q, &y);
    put(&f, first);
    put(&g, second);
    ((void (*)(void))f)(); // call
    return p == q; // end
}
