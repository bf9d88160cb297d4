// A setting is written at an offset that a table holds.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
struct settings { char *name; long timeout, retries; };
struct option { const char *name; size_t offset; } options[] = {
    {"timeout", offsetof(struct settings, timeout)}, {"retries", offsetof(struct settings, retries)}};
void *current[4];
KEEP void set(struct option *option, void *settings) {
  *(long *)((char *)settings + option->offset) = 7; // store
}
KEEP long retries(struct settings *s) {
  return s->retries; // load
}
int main(int argc, char **argv) {
  current[argc] = calloc(1, sizeof(struct settings));
  set(&options[argc], current[argc]);
  return retries(current[argc]) != 7;
}
