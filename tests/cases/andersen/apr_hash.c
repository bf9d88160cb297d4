// APR's hash tables keep their keys and values apart, and pass them to their callbacks.
#include "apr.h"
#include "stubs.h"
static char key[] = "k";
static int first, second, merged;
static unsigned hash(const char *text, long *length) {
  MUSTALIAS(text, key);
  return 0;
}
static void *merge(apr_pool_t *pool, const void *text, long length, const void *over, const void *under,
                   const void *data) {
  MUSTALIAS(over, &first);
  MUSTALIAS(under, &second);
  return (void *)data;
}
int main(void) {
  apr_pool_t *pool = new_pool(0);
  apr_hash_t *one = apr_hash_make_custom(pool, hash), *two = apr_hash_make(pool);
  apr_hash_set(one, key, 1, &first);
  apr_hash_set(two, key, 1, &second);
  const void *text, *value;
  apr_hash_this(apr_hash_first(pool, one), &text, 0, &value);
  MUSTALIAS(text, key);
  MUSTALIAS(value, &first);
  NOALIAS(value, key);
  NOALIAS(apr_hash_get(two, key, 1), &first);
  MUSTALIAS(apr_hash_get(apr_hash_merge(pool, one, two, merge, &merged), key, 1), &merged);
  MUSTALIAS(apr_hash_pool_get(two), pool);
}
