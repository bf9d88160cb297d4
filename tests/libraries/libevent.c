// libraries: -levent_core
// Each callback gets its own argument, and what it writes is seen after the loop.
#include "stubs.h"
#include <event.h>
#include <sys/socket.h>

int a, b, c, d, *written;
struct event timer, *own;
struct bufferevent *reader;
char lent[] = "text";

static void on_timer(int fd, short what, void *data) {
  MAYALIAS(data, &a);
  NOALIAS(data, &b);
  written = &b;
}

static void on_own(int fd, short what, void *self) { MAYALIAS(self, own); }

static void on_read(struct bufferevent *events, void *data) {
  MAYALIAS(events, reader);
  MAYALIAS(data, &b);
  NOALIAS(data, &a);
  MAYALIAS(bufferevent_get_input(events), events->input);
  NOALIAS(bufferevent_get_input(events), bufferevent_get_output(events));
  bufferevent_disable(events, EV_READ);
}

static void on_release(const void *bytes, size_t length, void *data) { *(int **)data = &d; }

int main(void) {
  struct event_base *base = event_init();
  struct timeval now = {0, 0};
  int ends[2];
  evtimer_set(&timer, on_timer, &a);
  evtimer_add(&timer, &now);
  MAYALIAS(event_get_callback_arg(&timer), &a);
  MAYALIAS(timer.ev_base, base);
  own = evtimer_new(base, on_own, event_self_cbarg());
  evtimer_add(own, &now);

  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  reader = bufferevent_socket_new(base, ends[0], 0);
  bufferevent_setcb(reader, on_read, 0, 0, &b);
  bufferevent_enable(reader, EV_READ);
  send(ends[1], "x", 1, 0);
  written = &a;
  event_base_dispatch(base);
  MAYALIAS(written, &b);

  int *released = &c;
  struct evbuffer *first = evbuffer_new(), *second = evbuffer_new();
  evbuffer_add_reference(first, lent, 4, on_release, &released);
  evbuffer_add_buffer(second, first);
  MAYALIAS(evbuffer_pullup(second, -1), lent);
  released = &c;
  evbuffer_drain(second, 4);
  MAYALIAS(released, &d);
}
