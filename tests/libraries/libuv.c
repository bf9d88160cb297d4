// libraries: -luv
// Each callback gets its own handle or request, and reads the buffer that the other has chosen.
#include "stubs.h"
#include <sys/socket.h>
#include <uv.h>

int a, b, c, *worked;
char space[16];
uv_loop_t loop;
uv_timer_t timer;
uv_pipe_t in, out;

static void on_timer(uv_timer_t *handle) {
  MAYALIAS(handle->data, &a);
  NOALIAS(handle->data, &b);
  MAYALIAS(handle->loop, &loop);
}

static void choose(uv_handle_t *handle, size_t size, uv_buf_t *buffer) { *buffer = uv_buf_init(space, 16); }

static void on_close(uv_handle_t *handle) {
  MAYALIAS(handle, &in);
  NOALIAS(handle, &timer);
}

static void on_read(uv_stream_t *stream, ssize_t count, const uv_buf_t *buffer) {
  MAYALIAS(buffer->base, space);
  uv_close((uv_handle_t *)stream, on_close);
}

static void on_written(uv_write_t *request, int status) { MAYALIAS(request->handle, &out); }
static void work(uv_work_t *request) { worked = request->data; }
static void after(uv_work_t *request, int status) { MAYALIAS(worked, &c); }
static void on_status(uv_fs_t *request) { MAYALIAS(request->ptr, &request->statbuf); }

int main(void) {
  int ends[2];
  uv_write_t write;
  uv_work_t job = {.data = &c};
  uv_fs_t status;
  uv_buf_t text = uv_buf_init("x", 1);
  uv_loop_init(&loop);
  uv_timer_init(&loop, &timer);
  uv_timer_start(&timer, on_timer, 0, 0);
  timer.data = &a;
  in.data = &b;
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  uv_pipe_init(&loop, &in, 0), uv_pipe_open(&in, ends[0]);
  uv_pipe_init(&loop, &out, 0), uv_pipe_open(&out, ends[1]);
  uv_read_start((uv_stream_t *)&in, choose, on_read);
  uv_write(&write, (uv_stream_t *)&out, &text, 1, on_written);
  uv_queue_work(&loop, &job, work, after);
  uv_fs_stat(&loop, &status, ".", on_status);
  worked = worked ? worked : &a;
  uv_run(&loop, UV_RUN_DEFAULT);
  MAYALIAS(worked, &c);
}
