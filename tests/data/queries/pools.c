#include <stdlib.h>
struct arena { char *next; };
struct named { char *name, *end; };
char heap[4096];
size_t used;

void *from_arena(struct arena *arena, size_t size) {
    char *block = arena->next;
    arena->next = block + size;
    return block;
}
void *from_global(size_t size) {
    char *block = heap + used;
    used += size;
    return block;
}
char *mark_end(struct named *named, size_t size) {
    char *name = named->name;
    named->end = name + size;
    return name;
}
size_t length_in_buffer(size_t count) {
    char buffer[32], *end = buffer + count;
    *end = 0;
    return end - buffer;
}
char input[4096];
unsigned input_offset, input_length;
void *fill(int wanted) {
    input_length += wanted;
    return input + input_offset;
}
struct loop { long next_id; };
long new_id(struct loop *loop, long delay) { return loop->next_id++; }
