// What a page does with WebRTC, for webrtc.js.
/* global document, window, MediaStream, RTCPeerConnection, RTCRtpReceiver, AudioContext */
const video = document.querySelector('video');
let connection;
let session;

/** Leaves a transceiver only the codec of that name, if it is of its kind. */
function prefer(transceiver, name) {
  const { kind } = transceiver.receiver.track;
  const { codecs } = RTCRtpReceiver.getCapabilities(kind);
  const isNamed = ({ mimeType }, each) => mimeType === `${kind}/${each}`;
  if (codecs.some((codec) => isNamed(codec, name)))
    transceiver.setCodecPreferences(codecs.filter((codec) => isNamed(codec, name) || isNamed(codec, 'rtx')));
}

function moving() {
  const canvas = Object.assign(document.createElement('canvas'), { width: 320, height: 240 });
  const brush = canvas.getContext('2d');
  setInterval(() => {
    brush.fillStyle = 'red';
    brush.fillRect(0, 0, 320, 240);
    brush.fillStyle = 'white';
    brush.fillRect(performance.now() % 300, 200, 20, 20);
  }, 50);
  const audio = new AudioContext();
  const [tone, output] = [audio.createOscillator(), audio.createMediaStreamDestination()];
  tone.connect(output);
  tone.start();
  return new MediaStream([...canvas.captureStream().getTracks(), ...output.stream.getTracks()]);
}

window.rtc = {
  /** The offer has no candidates, as it is made before any are gathered. */
  async offer({ publishes = false, codecs = [], channel = false } = {}) {
    connection = new RTCPeerConnection();
    const stream = publishes ? moving() : undefined;
    const transceivers = stream
      ? stream
          .getTracks()
          .map((track) => connection.addTransceiver(track, { direction: 'sendonly', streams: [stream] }))
      : ['audio', 'video'].map((kind) => connection.addTransceiver(kind));
    for (const name of codecs) for (const transceiver of transceivers) prefer(transceiver, name);
    if (channel) connection.createDataChannel('chat');
    connection.ontrack = ({ streams }) => (video.srcObject = streams[0]);
    const offer = await connection.createOffer();
    await connection.setLocalDescription(offer);
    return offer.sdp;
  },
  accept: (sdp) => connection.setRemoteDescription({ type: 'answer', sdp }),
  addCandidate: (candidate) => connection.addIceCandidate({ candidate, sdpMLineIndex: 0 }),
  async answer(sdp) {
    connection = new RTCPeerConnection();
    connection.ontrack = ({ streams }) => (video.srcObject = streams[0]);
    await connection.setRemoteDescription({ type: 'offer', sdp });
    await connection.setLocalDescription();
    return connection.localDescription.sdp;
  },
  async connect({ url, token, ...options }) {
    const headers = { 'content-type': 'application/sdp', ...(token && { authorization: `Bearer ${token}` }) };
    const response = await fetch(url, { method: 'POST', headers, body: await this.offer(options) });
    if (response.status !== 201) throw new Error(await response.text());
    session = { url: new URL(response.headers.get('location'), url), headers };
    await this.accept(await response.text());
  },
  leave: async () => (await fetch(session.url, { method: 'DELETE', headers: session.headers })).status,
  close: () => connection.close(),
  async state() {
    const stats = await connection.getStats();
    const state = { width: video.videoWidth, video: {}, audio: {} };
    for (const each of stats.values()) {
      if (each.type === 'remote-outbound-rtp') state[each.kind].hasReport = true;
      if (each.type === 'candidate-pair' && each.nominated) state.bitrate = each.availableOutgoingBitrate;
      if (each.type === 'inbound-rtp' || (each.type === 'outbound-rtp' && each.packetsSent > 0))
        Object.assign(state[each.kind], each, { codec: stats.get(each.codecId)?.mimeType });
    }
    return state;
  },
};
