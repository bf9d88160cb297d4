// A small event loop, to put a tool builder's questions to. Tests find its lines by the labels at their ends.
#include <stdlib.h>
#include <string.h>

struct conn { int fd; char *buffer; };
struct event { void (*handle)(struct event *); void *data; };
struct config { int verbose; char *root; } config;
struct conn *current;
int served;

static void set_level(int *level, int value) {
  *level = value; // set
}

void on_reload(struct event *ev) {
  set_level(&config.verbose, 1); // reload
}

void on_read(struct event *ev) {
  struct conn *conn = ev->data; // unpack
  served += conn->fd + config.verbose; // count
  free(conn->buffer); // free
}

void dispatch(struct event *ev) {
  ev->handle(ev); // dispatch
}

void never_called(void) { served = -1; }

int main(int argc, char **argv) {
  static char first[8], second[8];
  struct conn *conn = malloc(sizeof *conn); // conn
  conn->fd = 3;
  conn->buffer = malloc(64); // buffer
  current = conn; // publish
  config.root = first; // first
  config.root = second; // second
  char *root = config.root; // root
  int quiet;
  set_level(&quiet, 0); // quiet
  struct event ev = {argc > 1 ? on_reload : on_read, conn}; // event
  dispatch(&ev); // run
  config.root = NULL; // late
  return *root + quiet;
}
