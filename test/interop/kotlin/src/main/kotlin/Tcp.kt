// The library's own TCP transports could not be fetched. This adds only the length prefix, so every frame
// is still read and written by the library.
@file:OptIn(RSocketTransportApi::class)

import io.rsocket.kotlin.ConnectionAcceptor
import io.rsocket.kotlin.core.RSocketServer
import io.rsocket.kotlin.transport.RSocketSequentialConnection
import io.rsocket.kotlin.transport.RSocketTransportApi
import java.math.BigInteger
import java.net.InetAddress
import java.net.ServerSocket
import java.net.Socket
import kotlin.concurrent.thread
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.Job
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.launch
import kotlinx.io.Buffer
import kotlinx.io.readByteArray

private class TcpConnection(private val socket: Socket) : RSocketSequentialConnection {
    override val coroutineContext = Job() + Dispatchers.IO

    init {
        socket.tcpNoDelay = true
        launch { socket.use { awaitCancellation() } }
    }

    override suspend fun sendFrame(streamId: Int, frame: Buffer) {
        val prefix = ByteArray(3) { (frame.size shr (16 - 8 * it)).toByte() }
        synchronized(socket) { socket.outputStream.write(prefix + frame.readByteArray()) }
    }

    override suspend fun receiveFrame(): Buffer? {
        val prefix = socket.inputStream.readNBytes(3)
        if (prefix.size < 3) return null
        return Buffer().apply { write(socket.inputStream.readNBytes(BigInteger(1, prefix).toInt())) }
    }
}

/** Gives the port. */
fun listenOnTcp(acceptor: ConnectionAcceptor): Int {
    val listener = ServerSocket(0, 0, InetAddress.getLoopbackAddress())
    val server = RSocketServer()
    thread { while (true) server.acceptConnection(acceptor, TcpConnection(listener.accept())) }
    return listener.localPort
}
