// A few of APR's functions, so that cases need neither its headers nor the library.
// To the analysis they have no body. Only in the native run does the assembler give their names to the stand-ins.
// With -DREAL_APR -lapr-1, a case runs on the library instead.
#pragma once
#include <stdlib.h>
#include <string.h>

#if defined(REAL_APR) || !defined(RUNS_NATIVELY)
#define STAND_IN(result, name, ...) \
  result name(__VA_ARGS__);         \
  static result stand_in_##name(__VA_ARGS__)
#else
#define STAND_IN(result, name, ...)           \
  result name(__VA_ARGS__);                   \
  __asm__(".set " #name ", stand_in_" #name); \
  __attribute__((used)) static result stand_in_##name(__VA_ARGS__)
#endif

enum { ROOM = 8 };

// --- Pools, with room for one child and a few cleanups ---

typedef int cleanup(void *);
typedef struct pool {
  struct pool *child;
  void *user_data;
  int count;
  cleanup *functions[ROOM];
  void *data[ROOM];
} apr_pool_t;

STAND_IN(int, apr_initialize, void) { return 0; }
STAND_IN(int, apr_pool_cleanup_null, void *data) { return 0; }
STAND_IN(int, apr_pool_create_ex, apr_pool_t **made, apr_pool_t *parent, void *on_abort, void *allocator) {
  *made = calloc(1, sizeof **made);
  if (parent) parent->child = *made;
  return 0;
}
STAND_IN(void, apr_pool_cleanup_register, apr_pool_t *pool, void *data, cleanup *plain, cleanup *in_child) {
  pool->functions[pool->count] = plain;
  pool->data[pool->count++] = data;
}
STAND_IN(void, apr_pool_destroy, apr_pool_t *pool) {
  if (pool->child) stand_in_apr_pool_destroy(pool->child);
  while (pool->count--) pool->functions[pool->count](pool->data[pool->count]);
}
STAND_IN(int, apr_pool_userdata_set, void *data, const char *key, cleanup *plain, apr_pool_t *pool) {
  pool->user_data = data;
  return 0;
}
STAND_IN(int, apr_pool_userdata_get, void **data, const char *key, apr_pool_t *pool) {
  *data = pool->user_data;
  return 0;
}

static apr_pool_t *new_pool(apr_pool_t *parent) {
  apr_pool_t *pool;
  if (!parent) apr_initialize();
  apr_pool_create_ex(&pool, parent, 0, 0);
  return pool;
}

// --- Arrays ---

typedef struct {
  apr_pool_t *pool;
  int elt_size, nelts, nalloc;
  char *elts;
} apr_array_header_t;

STAND_IN(apr_array_header_t *, apr_array_make, apr_pool_t *pool, int count, int size) {
  apr_array_header_t *array = malloc(sizeof *array);
  *array = (apr_array_header_t){pool, size, 0, ROOM, calloc(ROOM, size)};
  return array;
}
STAND_IN(void *, apr_array_push, apr_array_header_t *array) { return array->elts + array->elt_size * array->nelts++; }
STAND_IN(void *, apr_array_pop, apr_array_header_t *array) { return array->elts + array->elt_size * --array->nelts; }
STAND_IN(apr_array_header_t *, apr_array_copy, apr_pool_t *pool, const apr_array_header_t *from) {
  apr_array_header_t *array = stand_in_apr_array_make(pool, ROOM, from->elt_size);
  memcpy(array->elts, from->elts, from->elt_size * (array->nelts = from->nelts));
  return array;
}

// --- Tables ---

typedef apr_array_header_t apr_table_t;
typedef struct {
  const char *key, *val;
  unsigned checksum;
} apr_table_entry_t;

STAND_IN(apr_table_t *, apr_table_make, apr_pool_t *pool, int count) {
  return stand_in_apr_array_make(pool, count, sizeof(apr_table_entry_t));
}
STAND_IN(const apr_array_header_t *, apr_table_elts, const apr_table_t *table) { return table; }
STAND_IN(void, apr_table_setn, apr_table_t *table, const char *key, const char *value) {
  *(apr_table_entry_t *)stand_in_apr_array_push(table) = (apr_table_entry_t){key, value};
}
STAND_IN(const char *, apr_table_get, const apr_table_t *table, const char *key) {
  apr_table_entry_t *entry = (void *)table->elts;
  while (strcmp(entry->key, key)) entry++;
  return entry->val;
}

// --- Hash tables of one entry ---

typedef unsigned hash_function(const char *key, long *length);
typedef void *merger(apr_pool_t *, const void *key, long length, const void *over, const void *under, const void *data);
typedef struct {
  apr_pool_t *pool;
  hash_function *hash;
  const void *key, *value;
} apr_hash_t;

STAND_IN(apr_hash_t *, apr_hash_make_custom, apr_pool_t *pool, hash_function *hash) {
  apr_hash_t *table = malloc(sizeof *table);
  *table = (apr_hash_t){pool, hash};
  return table;
}
STAND_IN(apr_hash_t *, apr_hash_make, apr_pool_t *pool) { return stand_in_apr_hash_make_custom(pool, 0); }
STAND_IN(apr_pool_t *, apr_hash_pool_get, const apr_hash_t *table) { return table->pool; }
STAND_IN(void, apr_hash_set, apr_hash_t *table, const void *key, long length, const void *value) {
  if (table->hash) table->hash(key, &length);
  table->key = key, table->value = value;
}
STAND_IN(const void *, apr_hash_get, apr_hash_t *table, const void *key, long length) { return table->value; }
STAND_IN(void *, apr_hash_first, apr_pool_t *pool, apr_hash_t *table) { return table; }
STAND_IN(void, apr_hash_this, void *index, const void **key, long *length, const void **value) {
  *key = ((apr_hash_t *)index)->key, *value = ((apr_hash_t *)index)->value;
}
STAND_IN(apr_hash_t *, apr_hash_merge, apr_pool_t *pool, apr_hash_t *over, apr_hash_t *under, merger *merge,
         const void *data) {
  apr_hash_t *table = stand_in_apr_hash_make(pool);
  stand_in_apr_hash_set(table, under->key, 1, merge(pool, over->key, 1, over->value, under->value, data));
  return table;
}
