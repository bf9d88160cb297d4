// libraries: -lpcre2-8
// A pattern lies in what the allocator of its context gives.
#define PCRE2_CODE_UNIT_WIDTH 8
#include "stubs.h"
#include <pcre2.h>

int own, other;
void *last;

static void *allocate(size_t size, void *data) {
  MAYALIAS(data, &own);
  NOALIAS(data, &other);
  return last = malloc(size);
}

static void release(void *block, void *data) { MAYALIAS(block, last); }

int main(void) {
  int error;
  size_t offset;
  pcre2_compile_context *context = pcre2_compile_context_create(pcre2_general_context_create(allocate, release, &own));
  pcre2_code *pattern = pcre2_compile((PCRE2_SPTR) "a", 1, 0, &error, &offset, context);
  MAYALIAS(pattern, last);
  pcre2_code_free(pattern);
}
