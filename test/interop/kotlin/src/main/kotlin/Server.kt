import io.ktor.server.application.install
import io.ktor.server.cio.CIO
import io.ktor.server.engine.embeddedServer
import io.ktor.server.routing.routing
import io.ktor.server.websocket.WebSockets
import io.rsocket.kotlin.ConnectionAcceptor
import io.rsocket.kotlin.ExperimentalMetadataApi
import io.rsocket.kotlin.RSocketRequestHandler
import io.rsocket.kotlin.ktor.server.RSocketSupport
import io.rsocket.kotlin.ktor.server.rSocket
import io.rsocket.kotlin.metadata.CompositeMetadata
import io.rsocket.kotlin.metadata.RoutingMetadata
import io.rsocket.kotlin.metadata.get
import io.rsocket.kotlin.metadata.read
import io.rsocket.kotlin.payload.Payload
import io.rsocket.kotlin.payload.buildPayload
import io.rsocket.kotlin.payload.data
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.flow.flow
import kotlinx.coroutines.runBlocking
import kotlinx.io.readString

@OptIn(ExperimentalMetadataApi::class)
fun Payload.route(): String = metadata!!.read(CompositeMetadata)[RoutingMetadata].tags.first()

fun payloadOf(text: String): Payload = buildPayload { data(text) }

/** The same routes as the Python server has. */
val acceptor = ConnectionAcceptor {
    RSocketRequestHandler {
        fireAndForget { println("noted ${it.data.readString().takeLast(40)}") }
        requestResponse {
            check(it.route() == "echo") { "Runway closed" }
            payloadOf(it.data.readString())
        }
        requestStream {
            val count = it.data.readString().trim().toInt()
            flow { repeat(count) { number -> emit(payloadOf("$number")) } }
        }
        requestChannel { first, rest ->
            flow {
                emit(payloadOf(first.data.readString()))
                rest.collect { emit(payloadOf(it.data.readString())) }
            }
        }
    }
}

fun main(): Unit = runBlocking {
    val http = embeddedServer(CIO, host = "127.0.0.1", port = 0) {
        install(WebSockets)
        install(RSocketSupport)
        routing { rSocket(acceptor = acceptor) }
    }.start()
    println("listening tcp=${listenOnTcp(acceptor)} ws=${http.engine.resolvedConnectors().first().port}.")
    awaitCancellation()
}
