// The program reads and writes an APR array's elements itself, even before the first push.
#include "apr.h"
#include "stubs.h"
static int early, pushed, other;
int main(void) {
  apr_pool_t *pool = new_pool(0);
  apr_array_header_t *array = apr_array_make(pool, 4, sizeof(int *));
  int **elements = (int **)array->elts;
  elements[array->nelts++] = &early;
  *(int **)apr_array_push(array) = &pushed;
  MUSTALIAS(elements[1], &pushed);
  apr_array_header_t *copy = apr_array_copy(pool, array);
  MUSTALIAS(((int **)copy->elts)[0], &early);
  MUSTALIAS(*(int **)apr_array_pop(copy), &pushed);
  MUSTALIAS(copy->pool, pool);
  NOALIAS(elements[1], &other);
  NOALIAS(array->elts, &pushed);
}
