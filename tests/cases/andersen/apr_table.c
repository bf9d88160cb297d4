// An APR table gives back the strings that it keeps, also through its array of entries.
#include "apr.h"
#include "stubs.h"
static char key[] = "k", value[] = "v", other[] = "o";
int main(void) {
  apr_pool_t *pool = new_pool(0);
  apr_table_t *one = apr_table_make(pool, 2), *two = apr_table_make(pool, 2);
  apr_table_setn(one, key, value);
  apr_table_setn(two, key, other);
  MUSTALIAS(apr_table_get(one, "k"), value);
  NOALIAS(apr_table_get(one, "k"), other);
  const apr_array_header_t *array = apr_table_elts(one);
  for (int i = 0; i < array->nelts; i++) {
    apr_table_entry_t *entry = (apr_table_entry_t *)array->elts + i;
    MUSTALIAS(entry->key, key);
    MUSTALIAS(entry->val, value);
  }
}
